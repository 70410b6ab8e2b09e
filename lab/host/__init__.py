"""The computer that stealtree itself runs on: its memory, its files and its processes."""
