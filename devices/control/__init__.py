"""The control loop. Nothing here waits on a disk or on the server."""
