"""Reading a log from before the launch, and giving it to the arms of each experiment."""
