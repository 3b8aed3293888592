use super::*;
use crate::model::Vcov::*;

#[test]
fn least_squares_partials_out_what_stays() {
    let rows = [Iid, Hc1, Hc2, Hc3].map(Case::rows);
    for case in rows.into_iter().chain([Case::schools(Cluster)]) {
        for effects in [&[][..], &[Block], &[Block, Village]] {
            check(Case { effects, ..case }, Data::permutation, "PermutationKernel");
            check(Case { effects, arms: 2, weighted: true, ..case }, Data::permutation, "PermutationKernel");
        }
    }
}
