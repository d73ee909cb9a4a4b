"""Effects, analysis of variance and global sensitivity indices. None of them sees a model."""
