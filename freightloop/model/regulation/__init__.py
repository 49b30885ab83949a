"""Road capacity limits against pollution."""
