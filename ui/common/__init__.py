"""What every part of the window uses, for campaigns and for studies."""
