"""s functions: the closed forms and the repulsion series of Gill, Loos and Agboola."""
