"""A contract for import-linter, whose own wildcards cannot match part of a name."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    def check(self, graph, verbose):
        trespasses = []
        for module in sorted(graph.modules):
            folder, _, name = module.rpartition(".")
            if name.startswith("_"):
                trespasses += [
                    f"{importer} -> {module}"
                    for importer in graph.find_modules_that_directly_import(module)
                    if folder not in (importer, importer.rpartition(".")[0])
                ]
        return ContractCheck(kept=not trespasses, metadata={"trespasses": trespasses})

    def render_broken_contract(self, check):
        for trespass in check.metadata["trespasses"]:
            output.print_error(trespass)
