"""The package's calls on bytes and paths. They choose between the stream and the papers' codecs."""
