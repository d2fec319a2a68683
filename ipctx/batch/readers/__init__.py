"""One reader a family of formats. Each turns an input into batches of rows."""
