"""Readers of users' tables, however they were saved."""
