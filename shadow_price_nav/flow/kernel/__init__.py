"""The compiled code: the native solver, and the certificates that every solver shares."""
