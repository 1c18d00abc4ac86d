"""What is not an ion: noise, side lobes, and the instrument's threshold."""
