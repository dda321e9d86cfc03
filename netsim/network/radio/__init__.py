"""The radio channel: who hears whom how well, and what becomes of signals that overlap."""
