"""The machine as Trio tasks: virtual time, mailboxes, cores, blocks and schedulers."""
