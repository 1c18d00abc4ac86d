"""The steps of the method, one in each file. `campaign/pipeline.py` calls them in order."""
