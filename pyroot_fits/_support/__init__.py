"""Every layer shares these tools: access to ROOT, atomic files, processes, tables and progress."""
