"""`ventcav open`."""

from pathlib import Path

import click


@click.command("open")
@click.option(
    "--port", type=click.IntRange(1, 65535), metavar="N", help="The port; any free one unless given."
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.pass_obj
def open_page(root: Path, port: int | None, no_browser: bool) -> None:
    """Load, refit and query in a browser.

    The page refits whenever a log in raw/ is saved. Only this computer can reach it, and only by the
    printed address. In a folder that is no workspace, it offers to make one.
    """
    import threading
    import time
    import webbrowser
    from contextlib import suppress

    from pipeline.web.server import Server
    from pipeline.workspace import Workspace

    with Server(Workspace(root), port or 0) as server, suppress(KeyboardInterrupt):
        click.echo(server.address)
        click.echo("Leave this window open while you use the page. Ctrl+C stops it.", err=True)
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(server.address,), daemon=True).start()
        while True:
            # On Windows, Ctrl+C ends a sleep but not a wait for a thread.
            time.sleep(3600)
