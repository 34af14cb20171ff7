"""Plants whose units fail and are repaired."""
