! The second-order self-energy of the half-filled Hubbard model on a 12 x 12 lattice, at
! k = (pi, 0) and the lowest Matsubara frequency, summed over all momenta.
!
!     python write_source.py
!     cc -O2 -c sigma.c
!     gfortran -O2 grid.f90 sigma.o -o grid && ./grid

program grid
    use, intrinsic :: iso_c_binding, only: c_double, c_double_complex
    implicit none

    interface
        ! A complex number is stored as the pair (re, im) that the C function expects.
        subroutine sigma(energies, frequencies, beta, value, error) bind(c, name="sigma")
            import :: c_double, c_double_complex
            real(c_double), intent(in) :: energies(*)
            complex(c_double_complex), intent(in) :: frequencies(*)
            real(c_double), value :: beta
            complex(c_double_complex), intent(out) :: value
            real(c_double), intent(out) :: error
        end subroutine sigma
    end interface

    integer, parameter :: length = 12
    real(c_double), parameter :: pi = acos(-1.0_c_double), U = 3, beta = 5
    complex(c_double_complex), parameter :: frequency = cmplx(0, pi / beta, c_double)
    complex(c_double_complex) :: value, total = 0
    real(c_double) :: energies(3), error, rounding = 0
    integer :: x1, y1, x2, y2

    do x1 = 1, length
        do y1 = 1, length
            do x2 = 1, length
                do y2 = 1, length
                    energies = [band(x1, y1), band(x2, y2), band(length / 2 - x1 + x2, y2 - y1)]
                    call sigma(energies, [frequency], beta, value, error)
                    total = total - U**2 * value / length**4
                    rounding = rounding + U**2 * error / length**4
                end do
            end do
        end do
    end do
    print '("Sigma = ", f15.12, sp, f16.12, " i")', total
    print '("rounding error below ", es7.1)', rounding

contains

    pure real(c_double) function band(x, y)
        integer, intent(in) :: x, y
        band = -2 * (cos(2 * pi * x / length) + cos(2 * pi * y / length))
    end function band

end program grid
