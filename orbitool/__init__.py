"""From weeks of online Orbitrap mass spectrometry to time series."""
