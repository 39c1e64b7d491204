//! The modes of a surface on a square grid, and the basin from which steepest ascent reaches each.

/// Cells are numbered with the first coordinate running fastest.
pub struct Basins {
    /// The cell of each mode, highest first.
    pub modes: Vec<usize>,
    /// For each cell its mode, or `None` if it has no mass or climbs to the edge of the grid.
    pub basins: Vec<Option<usize>>,
}

const SIDES: [(isize, isize); 8] = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)];

/// `heights` has `side` squared values, and each cell looks at its four or eight `neighbours`.
pub fn find_basins(heights: &[f64], side: usize, neighbours: usize) -> Basins {
    let mut cells: Vec<usize> = (0..heights.len()).filter(|&cell| heights[cell].is_finite()).collect();
    cells.sort_unstable_by(|&a, &b| heights[b].total_cmp(&heights[a]).then(a.cmp(&b)));
    let around = |cell: usize| {
        SIDES[..neighbours].iter().filter_map(move |&(dx, dy)| {
            let x = (cell % side).checked_add_signed(dx).filter(|&x| x < side)?;
            let y = (cell / side).checked_add_signed(dy).filter(|&y| y < side)?;
            Some((x + side * y, (dx as f64).hypot(dy as f64)))
        })
    };
    let (mut modes, mut basins, mut done) =
        (Vec::new(), vec![None; heights.len()], vec![false; heights.len()]);
    // From the top down, so that whatever a cell climbs to is settled already.
    for level in cells.chunk_by(|&a, &b| heights[a] == heights[b]) {
        let mut sources = Vec::new();
        for &cell in level {
            let slopes = around(cell).map(|(next, length)| (next, (heights[next] - heights[cell]) / length));
            if let Some((next, _)) =
                slopes.filter(|&(_, slope)| slope > 0.0).max_by(|a, b| a.1.total_cmp(&b.1))
            {
                (basins[cell], done[cell]) = (basins[next], true);
                sources.push(cell);
            }
        }
        // Equal neighbours form a plateau. It follows its way up, or else is one summit.
        let mut unclaimed = level.iter();
        loop {
            let is_summit = sources.is_empty();
            if is_summit {
                let Some(&cell) = unclaimed.find(|&&cell| !done[cell]) else { break };
                (basins[cell], done[cell]) = (Some(modes.len()), true);
                sources.push(cell);
            }
            let mut reached = 0;
            while let Some(&cell) = sources.get(reached) {
                reached += 1;
                for (next, _) in around(cell) {
                    if heights[next] == heights[cell] && !done[next] {
                        (basins[next], done[next]) = (basins[cell], true);
                        sources.push(next);
                    }
                }
            }
            if is_summit && sources.iter().all(|&cell| around(cell).count() == neighbours) {
                modes.push(sources[0]);
            } else if is_summit {
                sources.iter().for_each(|&cell| basins[cell] = None);
            }
            sources.clear();
        }
    }
    Basins { modes, basins }
}
