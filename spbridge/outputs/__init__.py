"""What a build returns, and three views of it: its summary, its page and its files."""
