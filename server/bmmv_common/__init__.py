"""What the server and the commands both use. It knows neither."""
