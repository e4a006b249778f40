"""What programs and scripts rely on, as plain data. Run this file with a release on the path to list that release's."""

import inspect
import json

import click

import stagebif
from stagebif.cli.group import cli

_SPECIAL_METHODS = ("__getitem__", "__iter__", "_repr_html_")


def arguments(function):
    """In order, each with how it is passed and its default, such as `"t_end": ["keyword_only", "None"]`."""
    return {
        name: [one.kind.name.lower(), "required" if one.default is one.empty else _shown(one.default)]
        for name, one in inspect.signature(function).parameters.items()
    }


def _shown(default):
    return default.__name__ if callable(default) else repr(default)


def names():
    """The arguments of each public function and method. Any other public name has None."""
    found = {}
    for name in stagebif.__all__:
        value = getattr(stagebif, name)
        found[name] = arguments(value) if inspect.isfunction(value) else None
        for member, inner in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_") or member in _SPECIAL_METHODS:
                found[f"{name}.{member}"] = arguments(inner) if inspect.isfunction(inner) else None
    return found | {"InputError": arguments(stagebif.InputError.__init__)}


def commands():
    """The positional words of each command, and for each flag how many values it takes and whether it repeats."""
    return {
        name: {
            "words": [[one.name, one.required] for one in command.params if isinstance(one, click.Argument)],
            "flags": {
                flag: [0 if one.is_flag else one.nargs, one.multiple]
                for one in command.params
                if isinstance(one, click.Option)
                for flag in (*one.opts, *one.secondary_opts)
            },
        }
        for name, command in cli.commands.items()
    }


if __name__ == "__main__":
    sections = [
        f'"{title}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(entry)}' for name, entry in entries.items()) + "\n}"
        for title, entries in (("names", names()), ("commands", commands()))
    ]
    print("{" + ",\n".join(sections) + "}")
