"""Block encodings and the circuits made from them. Nothing here runs a circuit."""
