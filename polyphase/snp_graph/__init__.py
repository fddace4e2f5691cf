"""The graph that joins the sites which share a read."""
