"""What the commands share: how options become flags and help, and where a result goes."""
