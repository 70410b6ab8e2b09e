"""Reading users' files as they were saved, and the JSON that we write."""
