"""`ventcav open`: the workspace as a page in a browser. It calls Workspace, and has no rule of its own."""
