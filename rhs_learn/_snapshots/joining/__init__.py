"""From pieces to whole runs: which continue each other, and which parameters tell the others apart."""
