"""The conformance checks for plug-ins."""
