! Travelling waves of the 2008 model for AUTO-07p. U = (u, u', v, v') in z = x - ct, and PAR(1) = c.
SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)
  IMPLICIT NONE
  INTEGER, INTENT(IN) :: NDIM, IJAC, ICP(*)
  DOUBLE PRECISION, INTENT(IN) :: U(NDIM), PAR(*)
  DOUBLE PRECISION, INTENT(OUT) :: F(NDIM)
  DOUBLE PRECISION, INTENT(INOUT) :: DFDU(NDIM, NDIM), DFDP(NDIM, *)
  DOUBLE PRECISION :: response, slope

  response = U(3) / (U(3) + 0.2d0)
  F(1) = U(2)
  F(2) = -PAR(1) * U(2) - (0.15d0 * response - 0.05d0) * U(1)
  F(3) = U(4)
  F(4) = -PAR(1) * U(4) - U(3) * (1 - U(3)) + response * U(1)
  IF (IJAC == 0) RETURN
  slope = 0.2d0 * U(1) / (U(3) + 0.2d0)**2
  DFDU(1, :) = [0d0, 1d0, 0d0, 0d0]
  DFDU(2, :) = [0.05d0 - 0.15d0 * response, -PAR(1), -0.15d0 * slope, 0d0]
  DFDU(3, :) = [0d0, 0d0, 0d0, 1d0]
  DFDU(4, :) = [response, 0d0, 2 * U(3) - 1 + slope, -PAR(1)]
  IF (IJAC == 2) DFDP(:, 1) = [0d0, -U(2), 0d0, -U(4)]
END SUBROUTINE

SUBROUTINE STPNT(NDIM, U, PAR, T)
  IMPLICIT NONE
  INTEGER, INTENT(IN) :: NDIM
  DOUBLE PRECISION, INTENT(INOUT) :: U(NDIM), PAR(*)
  DOUBLE PRECISION, INTENT(IN) :: T

  PAR(1) = 0.4d0
  U = [0.27d0, 0d0, 0.1d0, 0d0]
END SUBROUTINE

SUBROUTINE BCND
END SUBROUTINE
SUBROUTINE ICND
END SUBROUTINE
SUBROUTINE FOPT
END SUBROUTINE
SUBROUTINE PVLS
END SUBROUTINE
