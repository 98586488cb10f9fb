import click

command = click.Command("plugin")
