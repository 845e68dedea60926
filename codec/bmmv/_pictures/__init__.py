"""Ordinary picture files: reading and writing them, their colours and their metadata."""
