"""What a history adds to auto: the curve, the weekdays and the level, which the pilot corrects."""
