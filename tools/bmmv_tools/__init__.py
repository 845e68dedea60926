"""Programs that use the server and are not part of it: the command line, export, verify and the load test."""
