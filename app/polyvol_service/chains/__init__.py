"""Option chains as people have them: file → tables → listed options → forwards → quotes."""
