"""What a visitor on a slow link sees, and when, in Chromium."""
