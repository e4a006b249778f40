"""Other ways to write the same model, none of which may change an answer."""

from __future__ import annotations

import ast
import random
from dataclasses import replace

from random_models.draft import Draft


class _Swapped(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return ast.BinOp(node.right, node.op, node.left) if isinstance(node.op, ast.Add | ast.Mult) else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if ast.unparse(node.func) in ("min", "max"):
            node.args.reverse()
        return node


class _MultipliedOut(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        for factor, other in (
            ((node.left, node.right), (node.right, node.left)) if isinstance(node.op, ast.Mult) else ()
        ):
            if isinstance(other, ast.BinOp) and isinstance(other.op, ast.Add | ast.Sub):
                left, right = (ast.BinOp(factor, ast.Mult(), part) for part in (other.left, other.right))
                return ast.BinOp(left, other.op, right)
        return node


def rewritten(draft: Draft, draw: random.Random) -> Draft:
    """With arguments swapped, brackets multiplied out, and species declared or not: each as likely as not."""
    equations = draft.equations
    for change in (_Swapped(), _MultipliedOut()):
        if draw.random() < 0.6:
            equations = {name: ast.unparse(change.visit(ast.parse(rate.strip()))) for name, rate in equations.items()}
    features = draft.features ^ {"undeclared"} if draw.random() < 0.6 else draft.features
    return replace(draft, equations=equations, features=features)
