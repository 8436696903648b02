"""Reading a log from before the launch, as a history for each experiment."""
