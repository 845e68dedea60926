"""Takes pictures in: finds them in folders, and encodes them in processes with limits on time and memory."""
