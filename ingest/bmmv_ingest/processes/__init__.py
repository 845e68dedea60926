"""Runs the codec in other processes, within limits on time and memory."""
