"""What a driver is shown. `keys` lists each key with its writer. No writer is handed the true traffic."""
