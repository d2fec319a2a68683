"""One module a format. A reader is a pure function of a file that yields typed evidence."""
