"""Runs in parts: a folder with one file for each rank."""
