; Work and recharging for a fleet, after Fernandez (2014). Times are seconds, energies watt-hours and masses kilograms.
; Every recharge fills the battery, because few planners take a duration that is an inequality.
; A vehicle is at no place while it acts, which keeps it to one action at a time.
(define (domain skyhaul)
  (:requirements :typing :fluents :durative-actions)
  (:types vehicle place task)
  (:predicates
    (at ?v - vehicle ?p - place)
    (home ?v - vehicle)
    (ends-at ?v - vehicle ?p - place)
    (can-fly ?v - vehicle ?from ?to - place)
    (can-charge ?v - vehicle ?p - place)
    (may-do ?v - vehicle ?t - task)
    (source ?t - task ?p - place)
    (target ?t - task ?p - place)
    (waiting ?t - task)
    (unvisited ?t - task)
    (aboard ?t - task ?v - vehicle)
    (ready ?t - task)
    (open ?t - task)
    (done ?t - task))
  (:functions
    (battery ?v - vehicle)
    (full ?v - vehicle)
    (reserve ?v - vehicle)
    (load ?v - vehicle)
    (capacity ?v - vehicle)
    (flight-time ?v - vehicle ?from ?to - place)
    (flight-energy ?v - vehicle ?from ?to - place)
    (energy-per-mass ?v - vehicle ?from ?to - place)
    (idle-power ?v - vehicle ?p - place)
    (fixed-time ?v - vehicle ?p - place)
    (time-per-energy ?v - vehicle ?p - place)
    (swap-energy ?v - vehicle ?p - place)
    (free-slots ?p - place)
    (mass ?t - task)
    (service ?t - task))

  (:durative-action navigate
    :parameters (?v - vehicle ?from ?to - place)
    :duration (= ?duration (flight-time ?v ?from ?to))
    :condition (and
      (at start (at ?v ?from)) (at start (can-fly ?v ?from ?to))
      (at start (>= (battery ?v)
        (+ (reserve ?v) (+ (flight-energy ?v ?from ?to) (* (load ?v) (energy-per-mass ?v ?from ?to)))))))
    :effect (and
      (at start (not (at ?v ?from)))
      (at start (decrease (battery ?v) (+ (flight-energy ?v ?from ?to) (* (load ?v) (energy-per-mass ?v ?from ?to)))))
      (at end (at ?v ?to))))

  (:durative-action pickup
    :parameters (?v - vehicle ?t - task ?p - place)
    :duration (= ?duration (service ?t))
    :condition (and
      (at start (at ?v ?p)) (at start (source ?t ?p)) (at start (waiting ?t)) (at start (may-do ?v ?t))
      (at end (ready ?t))
      (at start (<= (+ (load ?v) (mass ?t)) (capacity ?v)))
      (at start (>= (battery ?v) (+ (reserve ?v) (* (service ?t) (idle-power ?v ?p))))))
    :effect (and
      (at start (not (at ?v ?p))) (at start (not (waiting ?t))) (at start (increase (load ?v) (mass ?t)))
      (at start (decrease (battery ?v) (* (service ?t) (idle-power ?v ?p))))
      (at end (aboard ?t ?v)) (at end (at ?v ?p))))

  (:durative-action deliver
    :parameters (?v - vehicle ?t - task ?p - place)
    :duration (= ?duration (service ?t))
    :condition (and
      (at start (at ?v ?p)) (at start (target ?t ?p)) (at start (aboard ?t ?v)) (at end (open ?t))
      (at start (>= (battery ?v) (+ (reserve ?v) (* (service ?t) (idle-power ?v ?p))))))
    :effect (and
      (at start (not (at ?v ?p))) (at start (not (aboard ?t ?v))) (at start (decrease (load ?v) (mass ?t)))
      (at start (decrease (battery ?v) (* (service ?t) (idle-power ?v ?p))))
      (at end (done ?t)) (at end (at ?v ?p))))

  (:durative-action visit
    :parameters (?v - vehicle ?t - task ?p - place)
    :duration (= ?duration (service ?t))
    :condition (and
      (at start (at ?v ?p)) (at start (target ?t ?p)) (at start (unvisited ?t)) (at end (open ?t))
      (at start (may-do ?v ?t))
      (at start (>= (battery ?v) (+ (reserve ?v) (* (service ?t) (idle-power ?v ?p))))))
    :effect (and
      (at start (not (at ?v ?p))) (at start (not (unvisited ?t)))
      (at start (decrease (battery ?v) (* (service ?t) (idle-power ?v ?p))))
      (at end (done ?t)) (at end (at ?v ?p))))

  (:durative-action recharge
    :parameters (?v - vehicle ?p - place)
    :duration (= ?duration (+ (fixed-time ?v ?p) (* (time-per-energy ?v ?p) (- (full ?v) (battery ?v)))))
    :condition (and
      (at start (at ?v ?p)) (at start (can-charge ?v ?p)) (at start (>= (free-slots ?p) 1))
      (at start (>= (battery ?v) (+ (reserve ?v) (swap-energy ?v ?p)))))
    :effect (and
      (at start (not (at ?v ?p))) (at start (decrease (free-slots ?p) 1))
      (at end (assign (battery ?v) (full ?v))) (at end (increase (free-slots ?p) 1)) (at end (at ?v ?p))))

  (:durative-action finish
    :parameters (?v - vehicle ?p - place)
    :duration (= ?duration 0.001)
    :condition (and (at start (at ?v ?p)) (at start (ends-at ?v ?p)))
    :effect (and (at start (not (at ?v ?p))) (at end (home ?v)))))
