"""The product of two spherical gaussians is a third: exp(α A·r) exp(β B·r) = exp(ζ P·r).

Draws the case in Figure 1 of Gill, Loos and Agboola, J. Chem. Phys. 141, 244102 (2014), on the unit
ring, and saves it as product_rule.png. Needs the `plot` extra.
"""

import matplotlib.pyplot as plt
import numpy as np

import pyscf_sphere as sphere


def on_ring(angle):
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


alpha, A = 25, on_ring(np.pi / 3)
beta, B = 50, on_ring(np.pi)
zeta = np.linalg.norm(alpha * A + beta * B)
P = (alpha * A + beta * B) / zeta
print(f"zeta / sqrt(3) = {zeta / np.sqrt(3):.6f}")  # 25.000000
print(f"angle of P in degrees = {np.degrees(np.arctan2(P[1], P[0])):.6f}")  # 150.000000

basis = {site: [[0, [exponent, 1]]] for site, exponent in enumerate([alpha, beta, zeta])}
mol = sphere.M(nelectron=1, dim=1, radius=1, sites=[A, B, P], basis=basis, verbose=0)
ring = on_ring(np.radians(np.linspace(0, 360, 1441)))
g_a, g_b, g_p = mol.eval_gto("GTOval", ring).T
product = g_a * g_b
print("same shape:", np.allclose(product / product.max(), g_p / g_p.max()))


def outline(values):
    """The function as a height above the ring. The product is tiny, so all peaks are made equal."""
    return ring * (1 + 0.6 * values / values.max())[:, None]


fig, ax = plt.subplots(figsize=(5.6, 4.6), layout="constrained")
for values, centre, name, label, colour in [
    (g_a, A, "A", r"$\alpha = 25$", "tab:blue"),
    (g_b, B, "B", r"$\beta = 50$", "tab:green"),
    (g_p, P, "P", r"$\zeta = 25\sqrt{3}$", "tab:red"),
]:
    ax.fill(*np.r_[outline(values), ring[::-1]].T, color=colour, alpha=0.45, lw=0, label=label)
    ax.annotate("", centre, (0, 0), arrowprops={"arrowstyle": "-|>", "color": colour})
    ax.text(*0.7 * centre + 0.11 * centre[::-1] * [-1, 1], name, color=colour, weight="bold",
            ha="center", va="center")  # fmt: skip
shown = product > 1e-3 * product.max()
ax.plot(*outline(product)[shown].T, "k--", lw=1, label="product of A and B")
ax.plot(*ring.T, color="0.2", lw=1)
ax.set(aspect="equal", xlabel="$x$ / $R$", ylabel="$y$ / $R$")
ax.set_title("The product rule (peaks scaled to one height)")
ax.legend(loc="upper left", frameon=False, fontsize="small")
ax.set_ylim(-1.15, 1.75)
fig.savefig("product_rule.png", dpi=200)

# Output:
# same shape: True
