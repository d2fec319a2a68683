"""What runs in the browser, the files that feed it, and the demo."""
