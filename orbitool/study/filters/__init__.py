"""The filters that remove a study's wrong candidates."""
