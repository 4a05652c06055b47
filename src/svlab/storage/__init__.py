"""This package writes atomic, self-describing files, into folders that never lose a user's file."""
