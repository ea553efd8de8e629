"""A film that grows: its surface moves with the flux that it receives, and so shadows itself."""
