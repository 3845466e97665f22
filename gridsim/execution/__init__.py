"""How a long study is run: on cores or a cluster, with progress and checkpoints."""
