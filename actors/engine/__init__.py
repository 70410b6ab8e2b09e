"""The discrete-event engine: actors, the event queue, and the Trio tasks that run them."""
