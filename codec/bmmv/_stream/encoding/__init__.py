"""From a picture to a stream."""
