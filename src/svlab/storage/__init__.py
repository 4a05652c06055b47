"""Files that are whole or absent and say what they are, and folders that lose no file of a user's."""
