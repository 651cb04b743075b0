"""ledstim list"""

import click

from ledstim.cli import options


@click.command("list")
@click.argument("name", required=False)
@options.as_json
def list_presets(name: str | None, as_json: bool) -> None:
    """List the preset protocols and rigs, or print one to copy and edit."""
    import tomllib

    from ledstim.errors import BadInput, suggest
    from ledstim.files.documents import presets
    from ledstim.report.tables import console, table

    kinds = {"protocols": presets("protocol"), "rigs": presets("rig")}
    texts = {key: path.read_text(encoding="utf-8") for paths in kinds.values() for key, path in paths.items()}
    if name and name.lower() not in texts:
        raise BadInput(f"no preset is named '{name}'; {suggest(name, texts)}")
    about = {kind: [(key, tomllib.loads(texts[key])["description"]) for key in paths] for kind, paths in kinds.items()}
    if name:
        click.echo(texts[name.lower()], nl=False) if not as_json else options.print_json({"toml": texts[name.lower()]})
    elif as_json:
        options.print_json({kind: [{"name": n, "description": d} for n, d in rows] for kind, rows in about.items()})
    else:
        for kind, rows in about.items():
            console().print(table((kind, ""), rows), "")
