"""The papers' methods as they were published, to compare ours with. A write pays for none of them."""
