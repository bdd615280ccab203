"""What a process needs to run unattended: connections that mend, logs, metrics and a watchdog."""
