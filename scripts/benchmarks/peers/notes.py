"""How the comparison is made, and whom each choice favours."""

NOTES = {
    "method": [
        "Every device is simulated. Nothing ran on real hardware.",
        "The circuits come from PennyLane's QSVT and GQSP templates and from Qrisp's QSVT, QET and "
        "GQET. Each query and each circuit that is reported was checked against NumPy.",
        "Each circuit is compiled by this package's compiler and by Qiskit's level 3 with four "
        "seeds. A gate count alone is the smaller one; a noisy run takes the compilation with "
        "fewer expected faults.",
        "The errors in `solves` and `solves_factorised` come from the Sampler on the fake, with "
        "M3. The search, `extrapolated` and `error_against_shots` draw their counts from the same "
        "simulated probabilities at once, which is faster and has the same distribution.",
        "`query` is the cheapest query that needs no factorisation, and `query_stock` the cheapest "
        "that the library builds without terms written for this matrix.",
    ],
    "favours_them": [
        "They return only probabilities, so the signs of x and its best scale are taken from the "
        "true solution, for free. With that gift, random bits have `error_of_random_bits`.",
        "The encoding, solver, degree and polynomial are chosen for each b and each budget by the "
        "true error. The search costs no shots, and it often finds a polynomial whose error "
        "cancels that of the noise: `error` is then below `noiseless_error`.",
        "Their own inversion polynomials are replaced by five least-squares and minimax fits of "
        "1/λ on the exact spectral interval.",
        "The matrix is shifted so that its smallest eigenvalue lies next to 1. The degree then "
        "grows with √κ, where that of their usual odd polynomial of A/α grows with κ.",
        "Encodings with `terms_by_hand` were written for this matrix and only combined by the "
        "library. The two matchings are the idea behind this package's own encoding.",
        "PennyLane's QSVT gets its real part from one qubit that flips the phases, not from two "
        "controlled circuits. Its outer phases are single rotations, and its angles come from this "
        "package, since its root finder fails for some polynomials close to 1.",
        "Readout calibration costs them no shots, and shots that leave a work qubit set are "
        "discarded, which detects some faults.",
        "`extrapolated` adds zero-noise extrapolation by this package's gate folding, within the "
        "same shots and with its order chosen by the true error.",
        "`solves_factorised` uses a dense encoding that takes a matrix square root, which is as "
        "hard as the solve.",
    ],
    "favours_us": [
        "Their polynomial is fitted to the interval and not to b, whereas CG adapts to b. The "
        "mirror-symmetric right-hand sides let CG finish in N/2 iterations.",
        "`error` has readout mitigation only, while this package also mitigates gate noise. "
        "`extrapolated` is tried only at and just above the best degree, and is null where the "
        "noise is too great.",
        "Only the candidates with the best forecasts are simulated (`circuits_simulated`), and "
        "only those of at most 10 qubits, so a wider search may find a lower error. Encodings that "
        "cost far more than the cheapest are only counted.",
        "This package's Poisson encoding and its compiler were tuned for this matrix and lattice. "
        "Both libraries accept any circuit as an encoding, and could be given that one.",
        "Qrisp's CKS and Dalzell solvers are not run: they fix their own polynomials and need more "
        "qubits. Neither library is given amplitude amplification, which trades gates for shots.",
    ],
}
