"""What each command does, with a module for each kind of job."""
