"""The steps of a campaign that need one file each."""
