use super::*;
use crate::model::Vcov::*;

#[test]
fn least_squares_partials_out_what_stays() {
    let rows = [Iid, Hc1, Hc2, Hc3].map(|vcov| (Case::rows(vcov), "RowKernel"));
    let schools = [Cluster, Cr2, Cr3].map(|vcov| (Case::schools(vcov), in_lanes("ClusterKernel")));
    for (case, route) in rows.into_iter().chain(schools) {
        for effects in [&[][..], &[Block], &[Village], &[Block, Village]] {
            check(Case { effects, ..case }, Data::permutation, route);
            check(Case { effects, arms: 3, frequencies: true, ..case }, Data::permutation, route);
            let route = if case.vcov == Cr2 { "Refit" } else { route };
            check(Case { effects, arms: 2, weighted: true, ..case }, Data::permutation, route);
        }
    }
}

#[test]
fn clusters_need_not_be_what_is_shuffled() {
    for vcov in [Cluster, Cr2, Cr3] {
        for effects in [&[][..], &[School], &[School, Village], &[Class, Enumerator]] {
            check(
                Case { units: None, effects, arms: 2, ..Case::schools(vcov) },
                Data::permutation,
                in_lanes("ClusterKernel"),
            );
        }
    }
    check(
        Case { second_clusters: Some(Village), ..Case::schools(Cluster) },
        Data::permutation,
        in_lanes("ClusterKernel"),
    );
}

#[test]
fn a_cluster_of_full_leverage_goes_to_the_refit() {
    for vcov in [Cr2, Cr3] {
        // Two treated schools, of which the rows hold both, one or none after a shuffle.
        let mut data = Data::new(Case::schools(vcov));
        data.tested[0] = data::column(|i| f64::from(data.unit[i] >= 28));
        data.rows.retain(|&i| data.unit[i] >= 10);
        let scheme = data.permutation();
        let refits = compare_with_refit(&*chosen(&data, &scheme, 0.0, None, in_lanes("ClusterKernel")), &data, &scheme);
        assert!(!lanes::worthwhile() || (20..50).contains(&refits), "{refits} replicates were refitted");
    }
}
