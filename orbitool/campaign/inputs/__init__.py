"""What goes into a campaign: its files, their scans, the clock and the windows."""
