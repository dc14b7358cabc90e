"""The REST service and the command line, on top of the `ssanova` library."""
