"""Pages, charts and traces. Altair is slow to load, so the modules that draw are imported late."""
