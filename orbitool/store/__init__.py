"""The project folder on disk. No other package imports h5py."""
