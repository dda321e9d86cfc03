"""The programs that controllers share: a coordinator with its followers, and peers."""
