"""The streaming codec. docs/format.md specifies its bytes; client_js/src/decoder mirrors its stages."""
