"""The public functions of fields, by topic. Each chooses an operation and labels its result."""
