"""The parameters of a drift-diffusion step."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class StepParameters:
    """How the walkers are propagated through one block.

    Attributes:
        time_step: The imaginary time τ of one step, in atomic units.
        steps_per_block: How many steps make a block.
        reference_energy: E_T in hartree. Local energies are summed relative to it.
        energy_cutoff: The largest |E_L − E_T| that enters a walker's weight.
        branching: True for DMC, where walkers carry weights and cannot cross a node. False for VMC.
    """

    time_step: float
    steps_per_block: int
    reference_energy: float = 0.0
    energy_cutoff: float = 0.0
    branching: bool = False

    def finer(self, factor: int) -> StepParameters:
        """Return parameters with a time step `factor` times as short, and blocks just as long.

        The cutoff grows as 1/τ, so that its bias vanishes with the time step.
        """
        return replace(
            self,
            time_step=self.time_step / factor,
            steps_per_block=self.steps_per_block * factor,
            energy_cutoff=self.energy_cutoff * factor,
        )
