"""What every part of the codec uses: its errors, its types for pixels, threads and compiling."""
