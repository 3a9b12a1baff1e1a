"""These are the tools that every layer shares: access to ROOT, atomic files,
processes, tables and progress.
"""
